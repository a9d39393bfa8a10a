# No step fits in a fifth of this latency, so the node must warn.
states: [x]
inputs: {u: [-1, 1]}
dynamics: {x: u}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [2]}]
timing: {period: 0.1, latency: 0.000001}
