# A puck in millimetres, with drag, among three discs.
states: [east, north, p, q]
inputs: {f: [-2000, 2000], g: [-2000, 2000]}
dynamics: {east: p, north: q, p: f/0.5 - 0.3*p, q: g/0.5 - 0.3*q}
safe:
  - (east - 5000)^2 + (north - 2000)^2 >= 2000^2
  - (east - 12000)^2 + (north + 1000)^2 >= 1000^2
  - (east + 4000)^2/4 + north^2 >= 800^2
timing: {period: 0.02, latency: 0.005}
contains: [{east: 0}, {north: -5000, p: 3000}, {east: 900000}]
