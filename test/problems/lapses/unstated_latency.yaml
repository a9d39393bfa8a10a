# The model of config/diff_drive.cert.json, with no `latency`: that means a tenth of the period.
states: [x, y, theta]
inputs: {v: [-0.22, 0.22], w: [-2.84, 2.84]}
points: [ox, oy]
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe: [(x - ox)^2 + (y - oy)^2 >= 0.2^2]
timing: {period: 0.05}
