# Its certificate was written without a solver, with the two arguments that need no witness.
states: [x]
inputs: [u]
dynamics: {x: u}
safe: [x <= 2]
barriers: {any_of: [[1 - x, 1 + x], [2 - x]]}
