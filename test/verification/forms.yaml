# Each is true with its first `values` put for LIMIT, and false with the second.
---
name: a root of a state in the safe set
values: [0.5, 0.4999]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u, y: w}
safe: [sqrt(x^2 + y^2) <= LIMIT]
barriers: [0.25 - x^2 - y^2]
---
name: a speed limit that grows with the range
values: [0.3, 0.2999]
states: [x, y, v]
inputs: {a: [-1, 1]}
dynamics: {x: 0, y: 0, v: a}
safe: [abs(v) <= LIMIT + 0.1*sqrt(x^2 + y^2)]
barriers: [0.16 - v^2, x^2 + y^2 - 1]
---
name: a braking curve
values: [2, 1.999]
states: [d, v]
inputs: [u, a]
dynamics: {d: u, v: a}
safe: [v <= sqrt(LIMIT*d)]
barriers: [d - 2, 2 - v]
---
name: a distance as a barrier, in a wind
values: [0.999, 1.001]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u + LIMIT, y: w}
safe: [x^2 + y^2 >= 1]
barriers: [{b: sqrt(x^2 + y^2) - 1, gains: [1]}]
---
name: a norm as a barrier, with its kink inside the set
values: [0.99, 1.001]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u + LIMIT, y: w}
safe: [x^2 + y^2 <= 1]
barriers: [{b: 1 - sqrt(x^2 + y^2), gains: [2]}]
---
name: a chain of a distance
values: [1, 0.58]
states: [x, y, vx, vy]
inputs:
  ax: [-LIMIT, LIMIT]
  ay: [-LIMIT, LIMIT]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
safe: [x^2 + y^2 >= 1]
barriers: [{b: sqrt(x^2 + y^2) - 1, gains: [1, 1]}, {b: 1 - vx^2 - vy^2, gains: [1]}]
---
name: a tank that drains by a root
values: [1.001, 0.999]
states: [h]
inputs:
  q: [0, LIMIT]
dynamics: {h: q - sqrt(h)}
safe: [1 <= h <= 4]
barriers: [{b: h - 1, gains: [1]}, {b: 4 - h, gains: [1]}]
---
name: drag
values: [0.25, 0.2501]
states: [v]
inputs:
  a: [LIMIT, 1]
dynamics: {v: a - v*abs(v)}
safe: [abs(v) <= 0.5]
barriers: [{b: 0.25 - v^2, gains: [5]}]
---
name: drag in a plane, in a sampled loop
values: [1.1, 1.26]
states: [vx, vy]
inputs: {ax: [-1, 1], ay: [-1, 1]}
define: {speed: sqrt(vx^2 + vy^2)}
dynamics: {vx: ax + LIMIT - 0.25*speed*vx, vy: ay - 0.25*speed*vy}
safe: [speed <= 1]
timing: {period: 0.01, latency: 0.002}
barriers: [{b: 1 - vx^2 - vy^2, gains: [5]}]
---
name: a saturation of a state
values: [0.5, 0.4999]
states: [x]
inputs:
  u: [-LIMIT, LIMIT]
dynamics:
  x: u + max(-0.5, min(0.5, 3*x))
safe: [abs(x) <= 1]
barriers: [{b: 1 - x^2, gains: [1]}]
---
name: a saturation with an input inside
values: [0.49, 0.501]
states: [v]
inputs: {wanted: [-1, 1]}
dynamics:
  v: clip(2*(wanted - v), -0.5, 0.5) + LIMIT
safe: [abs(v) <= 1]
barriers: [{b: 1 - v^2, gains: [1]}]
---
name: a tangent
values: [0.5464, 0.5462]
states: [x]
inputs:
  u: [-LIMIT, LIMIT]
dynamics: {x: u + tan(x)}
safe: [abs(x) <= 0.5]
barriers: [{b: 0.25 - x^2, gains: [5]}]
---
name: min and max in barriers
values: [1, 0.9999]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u, y: w}
safe:
  - min(x, y) <= LIMIT
barriers:
  - min(max(1 - x, 1 - y), x + 3)
---
name: a disc through both sides of an or
values: [0.7072, 0.707]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u, y: w}
safe: [x <= LIMIT or y <= LIMIT]
barriers: [1 - x^2 - y^2]
---
name: a disc in a polygon that is not convex
values: [0.7072, 0.707]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u, y: w}
safe:
  - inside: [[-2, -2], [2, -2], [2, LIMIT], [LIMIT, LIMIT], [LIMIT, 2], [-2, 2]]
barriers: [1 - x^2 - y^2]
---
name: a polygon kept out of
values: [0.599, 0.6001]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u, y: w}
safe:
  - outside: [[LIMIT, 0.8], [0, 0], [-0.5, 0.7], [0, -0.9]]
barriers: [x^2 + y^2 - 1]
---
name: a square footprint among points
values: [0.5, 0.5001]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
points: [ox, oy]
dynamics: {x: u, y: w}
safe:
  - max(abs(x - ox), abs(y - oy)) >= LIMIT
barriers: [(x - ox)^2 + (y - oy)^2 - 0.5]
---
name: a wheel's limit
values: [1, 0.9999]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
input_limits: [abs(u) + abs(w) <= LIMIT]
dynamics: {x: u + 0.5, y: w + 0.5}
safe: [x <= 1, y <= 1]
barriers: [{b: 1 - x, gains: [1]}, {b: 1 - y, gains: [1]}]
---
name: a disc of inputs
values: [0.722, 0.707]
states: [x, y]
inputs: [u, w]
input_limits: [u^2 + w^2 <= LIMIT^2]
dynamics: {x: u + 0.5, y: w + 0.5}
safe: [x <= 1, y <= 1]
timing: {period: 0.1}
barriers: [{b: 1 - x, gains: [1]}, {b: 1 - y, gains: [1]}]
---
name: a listed state with a point
values: [1.5, 1.4999]
states: [x, v]
inputs: {a: [-2, 2]}
points: [o]
dynamics: {x: v, v: a}
safe: [o - x >= 0.5]
contains: [{v: 1, o: LIMIT}]
barriers: [{b: o - x - 0.5, gains: [1, 1]}, {b: 2.25 - v^2, gains: [1]}]
---
name: a definition too large to multiply out
values: [1, 1.0001]
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
define: {big: (1 + x + y)^6 + x}
dynamics: {x: u, y: w}
safe: [big >= LIMIT]
timing: {period: 0.01}
barriers: [{b: big - 1, gains: [1]}]
---
name: an input limit that holds only where its root has a value
values: [-0.001, 0.001]
states: [x]
inputs: {u: [-1, 1], w: [-1, 1]}
input_limits: [sqrt(u + w) <= 1]
dynamics: {x: u + w + LIMIT}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1]}]
