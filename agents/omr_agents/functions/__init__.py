"""What `FunctionBuyer` and `FunctionSeller` share: calling a policy that was trained elsewhere."""
