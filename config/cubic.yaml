# An unstable system with a cubic term, from Zhao et al., IEEE L-CSS 2023.
states: [x1, x2]
inputs: {u: [-1, 1]}
dynamics: {x1: x1 + u, x2: -x1 + 0.5*x2 + x2^3}
safe: [-1 <= x1 <= 1, -1 <= x2 <= 1]
