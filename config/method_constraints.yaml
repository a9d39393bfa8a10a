# The wall itself as a barrier, with a speed limit or a braking distance. The set has no far end.
states: [x, v]
inputs: {a: [-1, 1]}
dynamics: {x: v, v: a}
safe: [x <= 1]
synthesis: {method: constraints}
