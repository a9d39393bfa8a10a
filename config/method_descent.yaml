# Descent on rho, from a barrier that is not valid: it allows speeds that the cart cannot brake.
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [-1 <= x <= 1]
barriers: [1 - x^2 - v^2/4]
synthesis: {method: descent}
