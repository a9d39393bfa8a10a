# Half-spaces of relative degree 3: a point whose jerk is commanded, and a round obstacle.
states: [x, y, vx, vy, ax, ay]
inputs: [jx, jy]
dynamics: {x: vx, y: vy, vx: ax, vy: ay, ax: jx, ay: jy}
safe: [(x - 2)^2 + y^2 >= 1]
synthesis: {method: half-spaces}
