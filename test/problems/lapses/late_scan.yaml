# A car at up to 7 m/s. A scan that is 0.4 s old has lost 2.8 m of its range.
states: [x, y, v]
inputs: {a: [-8, 8]}
points: [ox, oy]
dynamics: {x: v, y: 0, v: a}
safe:
  - abs(v) <= 7
  - (x - ox)^2 + (y - oy)^2 >= 0.3^2
timing: {period: 0.1, latency: 0.05}
contains: [{v: 0}, {v: 5, ox: 20}]
