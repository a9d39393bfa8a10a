# A Neato vacuum base, whose commands act late, and whose wheels share one speed limit.
states: [x, y, theta]
inputs: {v: [-0.3, 0.3], w: [-2, 2]}
input_limits: [abs(v) + 0.124*abs(w) <= 0.3]
points: [ox, oy]
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe: [(x - ox)^2 + (y - oy)^2 >= 0.2^2]
timing: {period: 0.35, latency: 0.45}
