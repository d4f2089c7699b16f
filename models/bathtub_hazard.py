"""A life model from its hazard alone: early failures, and then wear-out."""

import wearout as wo


class Bathtub(wo.LifeModel):
    """Two Weibull hazards, added. The first falls, and is infinite at age 0; the second rises."""

    early = wo.positive("time", typical=10, about="scale of the early failures")
    falling = wo.bounded(0, 1, about="their shape")
    late = wo.positive("time", about="scale of wear-out")
    rising = wo.positive(above=1, about="its shape")

    def hazard(self, t, p):
        early = p.falling / p.early * (t / p.early) ** (p.falling - 1)
        return early + p.rising / p.late * (t / p.late) ** (p.rising - 1)


model = Bathtub()
