# A drive whose inner loop saturates, in a loop with a latency of two and a half periods.
states: [x, v]
inputs: {w: [-2, 2]}
dynamics: {x: v, v: "clip(4*(w - v), -3, 2)"}
safe: [abs(x) <= 3, abs(v) <= 2]
timing: {period: 0.02, latency: 0.05}
