# A point mass in a wide square, with eight small posts.
states: [x, y, vx, vy]
inputs: {ax: [-2, 2], ay: [-2, 2]}
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
safe:
  - 0 <= x <= 100
  - 0 <= y <= 60
  - (x - 10)^2 + (y - 10)^2 >= 0.5^2
  - (x - 20)^2 + (y - 45)^2 >= 0.4^2
  - (x - 35)^2 + (y - 20)^2 >= 1
  - (x - 50)^2 + (y - 30)^2 >= 3^2
  - (x - 62)^2 + (y - 8)^2 >= 0.5^2
  - (x - 70)^2 + (y - 52)^2 >= 0.8^2
  - (x - 85)^2 + (y - 25)^2 >= 0.5^2
  - (x - 95)^2 + (y - 55)^2 >= 0.6^2
timing: {period: 0.02, latency: 0.005}
contains: [{x: 1, y: 1}, {x: 30, y: 35, vx: 3}, {x: 11, y: 10}]
