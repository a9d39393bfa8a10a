<!-- A shoulder whose frame is turned by a quaternion, so that a positive angle lowers the boom. -->
<robot name="quaternion" version="1.1">
  <link name="base_link"/>
  <link name="boom">
    <collision><origin xyz="0.6 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="base_link"/><child link="boom"/>
    <origin xyz="0 0 0.3" quat_xyzw="1 0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1.57" upper="1.57" velocity="1" effort="10"/>
  </joint>
</robot>
