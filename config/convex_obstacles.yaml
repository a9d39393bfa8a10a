# A double integrator in the plane, among a disc, an ellipse and a rounded square.
states: [x, y, vx, vy]
inputs: [ax, ay]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
safe:
  - (x - 2)^2 + y^2 >= 1
  - (x + 2)^2/2 + 2*(y - 2)^2 >= 1
  - (x + 1)^4 + (y + 3)^4 >= 1
