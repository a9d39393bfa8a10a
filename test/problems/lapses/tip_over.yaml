# No state is moved by `v` or `w`, so the model does not show that they are speeds.
states: [v, w]
inputs: {a: [-1, 1], alpha: [-2, 2]}
dynamics: {v: a, w: alpha}
safe: [abs(v) <= 1, abs(w) <= 2, abs(v*w) <= 0.8]
timing: {period: 0.1, latency: 0.05}
contains: [{v: 0.5, w: 0.5}]
