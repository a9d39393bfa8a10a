# The sensing range must reach past the tool's far edge, 2.15 from the base.
states: [x, y, theta]
inputs: {v: [-0.5, 0.5], w: [-1, 1]}
points: [ox, oy]
define: {tx: x + 2*cos(theta), ty: y + 2*sin(theta)}
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe:
  - (x - ox)^2 + (y - oy)^2 >= 0.3^2
  - (tx - ox)^2 + (ty - oy)^2 >= 0.15^2
timing: {period: 0.05, latency: 0.02}
barriers:
  - {b: (x - ox)^2 + (y - oy)^2 - 0.3^2, gains: [2]}
  - {b: (tx - ox)^2 + (ty - oy)^2 - 0.15^2, gains: [2]}
