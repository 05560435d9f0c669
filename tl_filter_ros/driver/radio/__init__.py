"""What it takes to fly a Crazyflie over a link that is slow, shared and sometimes gone.

The cflib and crazyswarm2 back ends share these classes, which do no input or output of their own.
"""
