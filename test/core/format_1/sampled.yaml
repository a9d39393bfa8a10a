# A union in a sampled loop with latency, with a point and an equation.
states: [x, y, z]
inputs: {u: [-1, 1], w: [-1, 1]}
points: [o]
dynamics: {x: u, y: w + 0.1*y, z: 0}
safe: [(x - o)^2 >= 0.04, y <= 2]
assume: [z == 0]
timing: {period: 0.02, latency: 0.005}
barriers:
  any_of:
    - [{b: (x - o)^2 - 0.09, gains: [1]}, {b: 1 - y^2, gains: [1]}]
    - [{b: (x - o)^2 - 0.09, gains: [1]}, {b: 1 - (y - 1)^2, gains: [1]}]
