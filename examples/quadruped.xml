<!-- A small quadruped for own_controller.py. Each leg has a hip that rolls, a hip that pitches, and a knee. -->
<mujoco>
  <option timestep="0.004"/>
  <default>
    <geom type="capsule" size="0.022" mass="0.3" rgba="0.3 0.3 0.35 1"/>
    <joint axis="0 1 0" armature="0.01"/>
  </default>
  <worldbody>
    <body name="trunk" pos="0 0 0.33">
      <freejoint/>
      <geom type="box" size="0.24 0.11 0.05" mass="7" rgba="0.9 0.7 0.2 1"/>
      <body name="front_left_thigh" pos="0.2 0.14 0">
        <joint name="front_left_roll" axis="1 0 0"/>
        <joint name="front_left_pitch"/>
        <geom fromto="0 0 0 0 0 -0.2"/>
        <body name="front_left_shin" pos="0 0 -0.2">
          <joint name="front_left_knee"/>
          <geom fromto="0 0 0 0 0 -0.2"/>
        </body>
      </body>
      <body name="front_right_thigh" pos="0.2 -0.14 0">
        <joint name="front_right_roll" axis="1 0 0"/>
        <joint name="front_right_pitch"/>
        <geom fromto="0 0 0 0 0 -0.2"/>
        <body name="front_right_shin" pos="0 0 -0.2">
          <joint name="front_right_knee"/>
          <geom fromto="0 0 0 0 0 -0.2"/>
        </body>
      </body>
      <body name="rear_left_thigh" pos="-0.2 0.14 0">
        <joint name="rear_left_roll" axis="1 0 0"/>
        <joint name="rear_left_pitch"/>
        <geom fromto="0 0 0 0 0 -0.2"/>
        <body name="rear_left_shin" pos="0 0 -0.2">
          <joint name="rear_left_knee"/>
          <geom fromto="0 0 0 0 0 -0.2"/>
        </body>
      </body>
      <body name="rear_right_thigh" pos="-0.2 -0.14 0">
        <joint name="rear_right_roll" axis="1 0 0"/>
        <joint name="rear_right_pitch"/>
        <geom fromto="0 0 0 0 0 -0.2"/>
        <body name="rear_right_shin" pos="0 0 -0.2">
          <joint name="rear_right_knee"/>
          <geom fromto="0 0 0 0 0 -0.2"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
