# A point mass with drag that grows with the square of its speed.
states: [x, y, vx, vy]
inputs: {ax: [-4, 4], ay: [-4, 4]}
define: {speed: sqrt(vx^2 + vy^2)}
dynamics: {x: vx, y: vy, vx: ax - 0.05*speed*vx, vy: ay - 0.05*speed*vy}
safe: [(x - 5)^2 + y^2 >= 1]
timing: {period: 0.02, latency: 0.005}
contains: [{x: 0}, {x: -5, vx: 3}]
