"""Any humanoid, as the `step` method sees it: one rigid body on two legs."""
