# A differential-drive base inside a 4 m by 3 m geofence, with odometry at 20 Hz or more.
states: [x, y, theta]
inputs: {v: [-0.5, 0.5], w: [-1.5, 1.5]}
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe:
  - -2 <= x <= 2
  - -1.5 <= y <= 1.5
timing: {period: 0.06, latency: 0.02}  # leaves room for jitter
barriers:
  - {b: 2 - x, gains: [2]}
  - {b: 2 + x, gains: [2]}
  - {b: 1.5 - y, gains: [2]}
  - {b: 1.5 + y, gains: [2]}
