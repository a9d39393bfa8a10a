# A drive that takes speeds, and may not move.
states: [x, v]
inputs: {a: [-2.5, 2.5]}
dynamics: {x: v, v: a}
safe: [abs(x) <= 20, abs(v) <= 1]
timing: {period: 0.1, latency: 0.05}
contains: [{v: 0.5}]
