# Clark's second example: a linearised inverted pendulum, kept in a box.
states: [x1, x2]
inputs: [u]
dynamics: {x1: x2, x2: x1 + u}
safe: [-0.1 <= x1 <= 0.15, -0.3 <= x2 <= 0.25]
