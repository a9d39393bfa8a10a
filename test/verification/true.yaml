# Valid barriers, one problem to a document.
---
name: a barrier scaled by 1e-8
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [x <= 1]
barriers: [{b: 1e-8*(1 - x), gains: [1,1]}, {b: 1e-8*(1 - v), gains: [1]}]
---
name: millimetres far from the origin, touching the bound
states: [x, v]
inputs: {a: [-1000, 1000]}
dynamics: {x: v, v: a}
safe: [4999000 <= x <= 5001000]
barriers: [{b: 1 - ((x-5000000)/1000)^2*1.25 - (x-5000000)*v/1000000 - (v/1000)^2, gains: [5]}]
---
name: relative degree 3 with gains to find
states: [x, v, a]
inputs: [j]
dynamics: {x: v, v: a, a: j}
safe: [-1 <= x <= 1]
barriers: [1 - x, 1 + x]
---
name: relative degree 4 with a cubic gain
states: [x, v, a, j]
inputs: [u]
dynamics: {x: v, v: a, a: j, j: u}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1, s + s^3, 2, 1]}]
---
name: a gain with no linear part
states: [x]
inputs: {u: [-1, 1]}
dynamics: {x: x^3 + u}
safe: [x^2 <= 1]
barriers: [{b: 1 - x^2, gains: [s^3]}]
---
name: no input
states: [x, y]
dynamics: {x: -x + y, y: -x - y^3}
safe: [x^2 + y^2 <= 4]
barriers: [4 - x^2 - y^2]
---
name: a row that is exactly 0
states: [x, y]
dynamics: {x: y, y: -x}
safe: [x^2 + y^2 <= 4]
barriers: [4 - x^2 - y^2]
---
name: a one-sided input
states: [h]
inputs: {q: [0, .inf]}
dynamics: {h: q - h}
safe: [0.5 <= h <= 2]
barriers: [h - 0.5, 2 - h]
---
name: division by a state
states: [z, v]
inputs: {f: [0, 100]}
dynamics: {z: v, v: 9.81 - f/z^2}
safe: [0.5 <= z <= 1.5]
barriers: [0.2 - (z-1)^2 - 0.2*(z-1)*v - 0.2*v^2]
---
name: a denominator with a sine
states: [t, w]
inputs: {f: [-30, 30]}
dynamics: {t: w, w: (2*9.81*sin(t) - f*cos(t) - w^2*sin(t)*cos(t))/(1 + sin(t)^2)}
safe: [t^2 <= 0.25]
barriers: [0.2 - t^2 - 0.2*t*w - 0.1*w^2]
---
name: sines of sums and multiples
states: [a, b]
inputs: {u: [-2, 2], w: [-2, 2]}
dynamics: {a: sin(a + b) + u, b: cos(2*a) + w}
safe: [a^2 + b^2 <= 1]
barriers: [1 - a^2 - b^2]
---
name: a limit of pi with no slack
states: [t]
inputs: {u: [-1, 1]}
dynamics: {t: sin(t) + u}
safe: [-pi/2 <= t <= pi/2]
barriers: [pi/2 - t, pi/2 + t]
---
name: an assumed equation
states: [c, s]
inputs: {w: [-1, 1]}
dynamics: {c: -s*(w + 0.5), s: c*(w + 0.5)}
assume: [c^2 + s^2 == 1]
safe: [s^2 <= 0.75]
barriers: [c - 0.5]
---
name: assumed inequalities and a disturbance
states: [d, v, vl]
inputs: {a: [-5, 2]}
disturbances: {al: [-2, 2]}
dynamics: {d: vl - v, v: a, vl: al}
assume: [vl >= 0, 0 <= v <= 30]
safe: [d >= 2]
barriers: [d - 2 - v - v^2/10]
---
name: a limit reached along one line
states: [x, y]
inputs: {u: [-1, 1]}
dynamics: {x: u + 1 - 1000*(y - 0.3137)^2, y: 0}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1]}]
---
name: an unbounded set of second order
states: [x, y, vx, vy]
inputs: [ax, ay]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
safe: [x^2 + y^2 >= 1]
barriers: [x^2 + y^2 - 1]
---
name: an uncertain motor and an early disturbance
states: [x, v]
inputs: {a: [-2, 2]}
disturbances: {m: [0.8, 1.2], d: [-0.1, 0.1]}
dynamics: {x: v + d, v: m*a}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1, 1]}, {b: 1.5 - v, gains: [1]}]
---
name: a sampled loop with gains to find
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [-1 <= x <= 1]
timing: {period: 0.01, latency: 0.005}
barriers: [1 - x, 1 + x, 0.8 - v, 0.8 + v]
---
name: a sampled union in a wind
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
disturbances: {d: [-0.1,0.1]}
dynamics: {x: u + d, y: w}
safe: [x^2 + y^2 >= 1]
timing: {period: 0.02, latency: 0.01}
barriers: {any_of: [[x - 1], [y - 1], [-x - 1], [-y - 1]]}
---
name: a sampled obstacle in a wind, which needs cells
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
disturbances: {d: [-0.1,0.1]}
dynamics: {x: u + d, y: w}
safe: [x^2 + y^2 >= 1]
timing: {period: 0.02, latency: 0.01}
barriers: [x^2 + y^2 - 1]
---
name: obstacles in a wind, each with cells of its own
states: [x]
inputs: {u: [-1, 1]}
disturbances: {d: [-0.2, 0.2]}
dynamics: {x: u + d}
safe:
  - (x - 0)^2 >= 1
  - (x - 3)^2 >= 1
  - (x - 6)^2 >= 1
  - (x - 9)^2 >= 1
  - (x - 12)^2 >= 1
barriers:
  - {b: (x - 0)^2 - 1, gains: [5]}
  - {b: (x - 3)^2 - 1, gains: [5]}
  - {b: (x - 6)^2 - 1, gains: [5]}
  - {b: (x - 9)^2 - 1, gains: [5]}
  - {b: (x - 12)^2 - 1, gains: [5]}
