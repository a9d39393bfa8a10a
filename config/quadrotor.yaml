# A quadrotor above a floor, with thrust limits. The figures are compatible_clf_cbf's.
states: [qw, qx, qy, qz, px, py, pz, vx, vy, vz, wx, wy, wz]
inputs: {u0: [0, 7.60275], u1: [0, 7.60275], u2: [0, 7.60275], u3: [0, 7.60275]}
parameters: {m: 0.775, arm: 0.15, km: 0.0245, g: 9.81, Jx: 0.0015, Jy: 0.0025, Jz: 0.0035}
dynamics:
  qw: -(qx*wx + qy*wy + qz*wz)/2
  qx: (qw*wx + qy*wz - qz*wy)/2
  qy: (qw*wy + qz*wx - qx*wz)/2
  qz: (qw*wz + qx*wy - qy*wx)/2
  px: vx
  py: vy
  pz: vz
  vx: 2*(qx*qz + qw*qy)*(u0 + u1 + u2 + u3)/m
  vy: 2*(qy*qz - qw*qx)*(u0 + u1 + u2 + u3)/m
  vz: (1 - 2*qx^2 - 2*qy^2)*(u0 + u1 + u2 + u3)/m - g
  wx: (arm*(u1 - u3) - (Jz - Jy)*wy*wz)/Jx
  wy: (arm*(u2 - u0) - (Jx - Jz)*wx*wz)/Jy
  wz: (km*(u0 - u1 + u2 - u3) - (Jy - Jx)*wx*wy)/Jz
assume: [qw^2 + qx^2 + qy^2 + qz^2 == 1]
safe: [pz >= -0.5]
contains: [{qw: 1, px: 0.5}, {qw: 1, px: -0.5}, {qw: 1, py: 0.5}, {qw: 1, py: -0.5}, {qw: 1, pz: -0.25}]
