# Clark's pendulum with his feedback gain. With `enlarge: false` the result is his ellipse.
states: [x1, x2]
inputs: [u]
dynamics: {x1: x2, x2: x1 + u}
safe: [-0.1 <= x1 <= 0.15, -0.3 <= x2 <= 0.25]
synthesis: {method: compact, fixed_points: [{x1: 0}], feedback: [3, 3], enlarge: true}
