# A Neato vacuum base with its true latency. It must drive at full speed, and come within 0.5 m of a wall.
states: [x, y, theta]
inputs: {v: [-0.3, 0.3], w: [-2, 2]}
points: [ox, oy]
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe: [(x - ox)^2 + (y - oy)^2 >= 0.2^2]
timing: {period: 0.35, latency: 0.45}
contains: [{x: 0}]
