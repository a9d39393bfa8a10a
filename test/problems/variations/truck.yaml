# A truck that brakes harder than it pulls, with drag and no reverse, among points.
states: [X, Y, yaw, u]
inputs: {force: [-30000, 8000], curvature: [-0.1, 0.1]}
points: [ox, oy]
dynamics: {X: u*cos(yaw), Y: u*sin(yaw), yaw: u*curvature, u: (force - 3*u^2)/5000}
safe: [-2 <= u <= 25, (X - ox)^2 + (Y - oy)^2 >= 3^2]
timing: {period: 0.05, latency: 0.05}
contains: [{u: 0}, {u: 20, ox: 60}, {u: 5, oy: 9}]
