# A start that one piece accepts need not suit the piece that the first step takes.
states: [x, y]
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
safe: [x >= 1 or y >= 1]
timing: {period: 0.1, latency: 0.03}
