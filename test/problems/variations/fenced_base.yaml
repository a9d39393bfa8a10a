# A base that needs time to brake, in a room with a pillar.
states: [x, y, theta, v, w]
inputs: {a: [-1, 1], alpha: [-2, 2]}
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w, v: a - 0.2*v, w: alpha}
safe: [-0.3 <= v <= 0.8, abs(w) <= 1.5, abs(x) <= 4, abs(y) <= 3, (x - 1)^2 + (y - 1)^2 >= 0.5^2]
timing: {period: 0.05, latency: 0.02}
contains: [{x: -1}, {x: 2, y: -2, v: 0.7}, {x: 3.7}]
