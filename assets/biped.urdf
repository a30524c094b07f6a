<?xml version="1.0"?>
<!-- x forward, y left, z up. The torso's origin lies midway between the hips. See docs/gaits.md. -->
<robot name="biped">
  <material name="shell"><color rgba="0.93 0.94 0.96 1"/></material>
  <material name="frame"><color rgba="0.20 0.22 0.27 1"/></material>
  <material name="accent"><color rgba="0.95 0.42 0.13 1"/></material>
  <material name="visor"><color rgba="0.15 0.70 0.95 1"/></material>

  <link name="torso">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="5.5"/>
      <inertia ixx="0.03" iyy="0.025" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.09 0.11 0.07"/></geometry><material name="frame"/></visual>
    <visual><origin xyz="0 0 0.115"/><geometry><box size="0.13 0.19 0.15"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.066 0 0.13"/><geometry><box size="0.01 0.1 0.05"/></geometry><material name="accent"/></visual>
    <visual><origin xyz="-0.085 0 0.11"/><geometry><box size="0.05 0.13 0.11"/></geometry><material name="frame"/></visual>
    <visual><origin xyz="0 0 0.2"/><geometry><box size="0.035 0.035 0.03"/></geometry><material name="frame"/></visual>
    <visual><origin xyz="0.005 0 0.245"/><geometry><box size="0.09 0.11 0.07"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.05 0 0.25"/><geometry><box size="0.01 0.09 0.028"/></geometry><material name="visor"/></visual>
  </link>

  <joint name="right_hip_roll" type="continuous">
    <parent link="torso"/><child link="right_hip"/><origin xyz="0 -0.075 0"/><axis xyz="1 0 0"/>
  </joint>
  <link name="right_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_hip_pitch" type="continuous">
    <parent link="right_hip"/><child link="right_thigh"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>
  <link name="right_thigh">
    <inertial>
      <origin xyz="0 0 -0.1375"/>
      <mass value="0.875"/>
      <inertia ixx="0.0057" iyy="0.0057" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.038" length="0.05"/></geometry><material name="accent"/></visual>
    <visual><origin xyz="0 0 -0.1375"/><geometry><box size="0.052 0.04 0.24"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="right_knee" type="continuous">
    <parent link="right_thigh"/><child link="right_shin"/><origin xyz="0 0 -0.275"/><axis xyz="0 1 0"/>
  </joint>
  <link name="right_shin">
    <inertial>
      <origin xyz="0 0 -0.1375"/>
      <mass value="0.875"/>
      <inertia ixx="0.0057" iyy="0.0057" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.031" length="0.048"/></geometry><material name="accent"/></visual>
    <visual><origin xyz="0 0 -0.095"/><geometry><box size="0.04 0.034 0.15"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.22"/><geometry><box size="0.022 0.022 0.11"/></geometry><material name="frame"/></visual>
  </link>
  <joint name="right_ankle_roll" type="continuous">
    <parent link="right_shin"/><child link="right_ankle_upper"/><origin xyz="0 0 -0.275"/><axis xyz="1 0 0"/>
  </joint>
  <link name="right_ankle_upper">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_ankle_pitch" type="continuous">
    <parent link="right_ankle_upper"/><child link="right_ankle_lower"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>
  <link name="right_ankle_lower">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_ankle_yaw" type="continuous">
    <parent link="right_ankle_lower"/><child link="right_foot"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
  </joint>
  <link name="right_foot">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.05"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.1 0.1 0.02"/></geometry><material name="frame"/></visual>
    <visual><origin xyz="0.0575 0 0"/><geometry><box size="0.015 0.1 0.02"/></geometry><material name="accent"/></visual>
    <collision><origin xyz="0.045 0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="0.045 -0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="-0.045 0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="-0.045 -0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
  </link>

  <joint name="left_hip_roll" type="continuous">
    <parent link="torso"/><child link="left_hip"/><origin xyz="0 0.075 0"/><axis xyz="1 0 0"/>
  </joint>
  <link name="left_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_hip_pitch" type="continuous">
    <parent link="left_hip"/><child link="left_thigh"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>
  <link name="left_thigh">
    <inertial>
      <origin xyz="0 0 -0.1375"/>
      <mass value="0.875"/>
      <inertia ixx="0.0057" iyy="0.0057" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.038" length="0.05"/></geometry><material name="accent"/></visual>
    <visual><origin xyz="0 0 -0.1375"/><geometry><box size="0.052 0.04 0.24"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="left_knee" type="continuous">
    <parent link="left_thigh"/><child link="left_shin"/><origin xyz="0 0 -0.275"/><axis xyz="0 1 0"/>
  </joint>
  <link name="left_shin">
    <inertial>
      <origin xyz="0 0 -0.1375"/>
      <mass value="0.875"/>
      <inertia ixx="0.0057" iyy="0.0057" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.031" length="0.048"/></geometry><material name="accent"/></visual>
    <visual><origin xyz="0 0 -0.095"/><geometry><box size="0.04 0.034 0.15"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.22"/><geometry><box size="0.022 0.022 0.11"/></geometry><material name="frame"/></visual>
  </link>
  <joint name="left_ankle_roll" type="continuous">
    <parent link="left_shin"/><child link="left_ankle_upper"/><origin xyz="0 0 -0.275"/><axis xyz="1 0 0"/>
  </joint>
  <link name="left_ankle_upper">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_ankle_pitch" type="continuous">
    <parent link="left_ankle_upper"/><child link="left_ankle_lower"/><origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>
  <link name="left_ankle_lower">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_ankle_yaw" type="continuous">
    <parent link="left_ankle_lower"/><child link="left_foot"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
  </joint>
  <link name="left_foot">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.05"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.1 0.1 0.02"/></geometry><material name="frame"/></visual>
    <visual><origin xyz="0.0575 0 0"/><geometry><box size="0.015 0.1 0.02"/></geometry><material name="accent"/></visual>
    <collision><origin xyz="0.045 0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="0.045 -0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="-0.045 0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
    <collision><origin xyz="-0.045 -0.045 0"/><geometry><sphere radius="0.01"/></geometry></collision>
  </link>
</robot>
