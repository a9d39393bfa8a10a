# A UR5e under ros2_control's forward position controller. Commands in and out are joint positions.
/**:
  ros__parameters:
    certificate: ur5e_cell.cert.json  # found beside this file
    state_timeout: 0.05
    sources:
      joint_states: {type: JointState}  # the joints are found by their names in the URDF
    nominal:
      topic: cmd_nominal
      fields:
        shoulder_pan_joint: 0
        shoulder_lift_joint: 1
        elbow_joint: 2
        wrist_1_joint: 3
        wrist_2_joint: 4
        wrist_3_joint: 5
    output:
      topic: forward_position_controller/commands
      setpoint_rate: 500
      fields:
        shoulder_pan_joint: 0
        shoulder_lift_joint: 1
        elbow_joint: 2
        wrist_1_joint: 3
        wrist_2_joint: 4
        wrist_3_joint: 5
