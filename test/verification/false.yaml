# Barriers that are not valid. `says` is part of the reason that must be given.
---
name: a barrier scaled by 1e-8
says: "needs a <= -1.001, but the limit is -1"
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [x <= 1]
barriers: [{b: 1e-8*(1 - x), gains: [1,1]}, {b: 1e-8*(1.001 - v), gains: [1]}]
---
name: millimetres far from the origin
says: "which breaks"
states: [x, v]
inputs: {a: [-1000, 1000]}
dynamics: {x: v, v: a}
safe: [4999000 <= x <= 5001000]
barriers: [{b: 1 - ((x-5000000)/1000)^2*1.249 - (x-5000000)*v/1000000 - (v/1000)^2, gains: [5]}]
---
name: a speck far away
says: "x = 1000, y = 300"
states: [x, y]
inputs: [u, w]
dynamics: {x: u, y: w}
safe: [x <= 2]
barriers: ['-(x^2 + y^2 - 1)*((x - 1000)^2 + (y-300)^2 - 0.0001)']
---
name: a piece beyond a million
says: "breaks `x <= 2`"
states: [x]
inputs: [u]
dynamics: {x: u}
safe: [x <= 2]
barriers: ['1 - x^2 + 1e-12*x^4']
---
name: a thin sliver
says: "y = 0.3137"
states: [x, y]
inputs: {u: [-1, 1]}
dynamics: {x: u + 1.000001 - 1000*(y - 0.3137)^2, y: 0}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1]}]
---
name: no input acts
says: "no input acts"
states: [x, v]
inputs: [a]
dynamics: {x: v, v: a}
safe: [x^2 <= 1]
barriers: [{b: 1 - x^2, gains: [1, 2]}]
---
name: no input at all
says: "no input acts"
states: [x, y]
dynamics: {x: y, y: -x + (1-x^2)*y}
safe: [x^2 + y^2 <= 9]
barriers: [9 - x^2 - y^2]
---
name: a one-sided input
says: "the limit is 0"
states: [h]
inputs: {q: [0, .inf]}
dynamics: {h: q + 0.001}
safe: [0.5 <= h <= 2]
barriers: [h - 0.5, 2 - h]
---
name: pi in the ninth digit
says: "breaks `t <= pi`"
states: [t]
inputs: {u: [-2, 2]}
dynamics: {t: u}
safe: [t <= pi]
barriers: [3.14159266 - t]
---
name: a sine in the fifth digit
says: "the limit is -0.8414"
states: [t]
inputs: {u: [-0.8414, 0.8414]}
dynamics: {t: sin(t) + u}
safe: [t^2 <= 1]
barriers: [{b: 1 - t^2, gains: [1]}]
---
name: an irrational state on a circle
says: "needs w <= -1.01"
states: [c, s]
inputs: {w: [-1, 1]}
dynamics: {c: -s*(w + 1.01), s: c*(w + 1.01)}
assume: [c^2 + s^2 == 1]
safe: [s^2 <= 0.75]
barriers: [c - 0.5]
---
name: the worst disturbance
says: "under the worst disturbance"
states: [x, v]
inputs: {a: [-2, 2]}
disturbances: {m: [0.8, 1.2], d: [-0.1, 0.1]}
dynamics: {x: v + d, v: m*a}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1, 1]}, {b: 1.501 - v, gains: [1]}]
---
name: a car that cannot stop
says: "but the limit is"
states: [x, y, t]
inputs: {w: [-1, 1]}
dynamics: {x: cos(t), y: sin(t), t: w}
safe: [x^2 + y^2 >= 1]
barriers: [{b: x^2 + y^2 - 1, gains: [0.3, 0.3]}]
---
name: a half-space whose edge is no round number
says: "but the limit is -1"
states: [x, y]
inputs: {u: [-1, 1]}
dynamics: {x: 0.8*y + 0.4 - 1.4*u, y: 0.2*y + 0.5*x^2 - 1.3*u}
safe: [0.5 + 0.9*x >= 0]
barriers: [0.5 + 0.9*x]
