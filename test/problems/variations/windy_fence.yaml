# A multirotor in a round fence, in a wind, at a fixed height.
states: [n, e, vn, ve]
inputs: {an: [-5, 5], ae: [-5, 5]}
disturbances: {gn: [-1, 1], ge: [-1, 1]}
dynamics: {n: vn, e: ve, vn: an + gn - 0.1*vn, ve: ae + ge - 0.1*ve}
safe: [sqrt((n - 300)^2 + e^2) <= 50, sqrt(vn^2 + ve^2) <= 10]
timing: {period: 0.02, latency: 0.01}
contains: [{n: 300}, {n: 300, vn: 7}, {n: 348}]
