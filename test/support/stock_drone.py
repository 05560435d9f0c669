"""The simulator's point mass, over a floor at height 0, with a record of its motors."""

from tl_filter_ros.driver.backends.modelled import HEIGHT_ERROR
from tl_filter_ros.driver.backends.point_mass import PointMass


class StockDrone(PointMass):
    """`starts` lists when its motors started."""

    def __init__(self, start, noise=0.0, seed=0, positioning=True, height_error=HEIGHT_ERROR):
        super().__init__(start, noise, seed, 0.0, height_error, positioning)
        self.surface = lambda _: 0.0
        self.running, self.starts = False, []

    @property
    def on_ground(self):
        return self.at[2] <= self.surface(tuple(self.at)) + 1e-6

    def fly(self, reference):
        if reference and not self.running:
            self.starts.append(self.time)
        self.running = reference is not None
        super().fly(reference)
