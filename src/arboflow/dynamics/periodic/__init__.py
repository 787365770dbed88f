"""R0 where the equations repeat in time, along a disease-free cycle if there is one."""
