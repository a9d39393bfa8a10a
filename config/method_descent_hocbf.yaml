# Descent on rho for a chain. It starts from the safe set, on which the input does not act at once.
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [-1 <= x <= 1]
synthesis: {method: descent-hocbf}
