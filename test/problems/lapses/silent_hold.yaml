# One axis of two is filtered.
states: [x]
inputs: {v: [-1, 1]}
dynamics: {x: v}
safe: [abs(x) <= 2]
timing: {period: 0.1, latency: 0.05}
