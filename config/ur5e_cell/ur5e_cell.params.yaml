# A UR5e under ros2_control's forward velocity controller, whose joints are in the URDF's order.
/**:
  ros__parameters:
    certificate: ur5e_cell.cert.json  # found beside this file
    state_timeout: 0.05
    sources:
      joint_states: {type: JointState}  # the joints are found by their names in the URDF
    nominal: {topic: cmd_nominal}
    output: {topic: forward_velocity_controller/commands}
