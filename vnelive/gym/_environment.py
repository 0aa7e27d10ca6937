"""The environment: the simulator's scheduler and ledger, with a policy in place of an algorithm."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from embedders.errors import InputError
from embedders.model import Embedding, Label, Request, Workload
from embedders.model.ledger import Ledger
from embedders.model.outages import timeline_of
from embedders.model.problem import Problem
from embedders.scheduling.decisions import Decision
from embedders.scheduling.policy import Policy
from embedders.scheduling.scheduler import Scheduler
from embedders.simulation.simulator import Simulation, arrivals
from vnelive import _graphs
from vnelive._scenarios import Scenario, is_scenario
from vnelive.gym._observations import Kind, checked, space_of
from vnelive.gym._placing import Placing

DRAWN_SEEDS = (1 << 32, 1 << 62)
"""An episode that is given no seed draws one of these, so it is never one that a user picks to test on."""


@dataclass(frozen=True)
class Outcome:
    """The outcome of one request. `cost` and the `watts` that it adds are 0 if it was rejected; `revenue` is not."""

    id: str
    accepted: bool
    revenue: float
    cost: float
    watts: float
    lifetime: float | None
    labels: dict[str, Label] = field(default_factory=dict, hash=False)


def revenue_to_cost(outcome: Outcome) -> float:
    """The default reward: revenue over cost for an accepted request, and 0 for a rejected one."""
    return outcome.revenue / outcome.cost if outcome.cost else float(outcome.accepted)


class EmbedEnv(gymnasium.Env[Any, Any]):
    """An episode is a workload, and a step places one virtual node. `hosts` has the id for each action.

    >>> import gymnasium, vnelive.gym
    >>> env = gymnasium.make("vnelive/Embed-v0", workload="geant", parameters={"requests": 20})
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample(info["action_mask"]))
    """

    def __init__(
        self,
        workload: _graphs.Workload | _graphs.Source = "wx100",
        *,
        parameters: Mapping[str, object] | None = None,
        substrate: _graphs.GraphLike | None = None,
        observation: Kind = "flat",
        reward: Callable[[Outcome], float] = revenue_to_cost,
        render_mode: None = None,
    ) -> None:
        self._kind, self._reward, self.render_mode = checked(observation), reward, render_mode
        self._source: Scenario | Workload
        self._parameters = dict(parameters or {})
        if isinstance(workload, str) and is_scenario(workload):
            self._source = Scenario(workload, None if substrate is None else _graphs.substrate_of(substrate))
        elif parameters or substrate is not None:
            raise InputError(
                "parameters and substrate are for the scenarios of `vnelive generate`, not for a workload"
            )
        else:
            self._source = _graphs.workload_of(workload)
        self.hosts = [host.id for host in self._draw(0).substrate.hosts]
        self.action_space = gymnasium.spaces.Discrete(len(self.hosts))
        self.observation_space = space_of(observation, len(self.hosts))
        self._placing: Placing | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a workload. A scenario's is the one that `vnelive generate` makes with this seed."""
        super().reset(seed=seed)
        workload = self._draw(int(self.np_random.integers(*DRAWN_SEEDS)) if seed is None else seed)
        if [host.id for host in workload.substrate.hosts] != self.hosts:
            raise InputError(
                "workload: the scenario must give every seed the same hosts, as those are the actions"
            )
        self._scheduler = Scheduler(
            Ledger(workload.substrate), Policy.of(), timeline=timeline_of(workload.failures)
        )
        self._arrivals: Iterator[tuple[float, Request]] = iter(arrivals(workload))
        self._totals = dict.fromkeys(("requests", "accepted", "revenue", "cost"), 0.0)
        self._placing = None
        outcomes = self._go_on()
        if self._placing is None:
            raise InputError(
                "workload: no request has a host for each of its nodes, so there is nothing to choose"
            )
        return self._placing.observation(), self._info(outcomes)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Place a node. The reward is the sum for the requests that have ended with this step."""
        placing = self._placing
        if placing is None:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun; call reset")
        placing.place(action)
        outcomes = self._go_on()
        reward, over = float(sum(map(self._reward, outcomes))), self._placing is None
        return (self._placing or placing).observation(), reward, over, False, self._info(outcomes)

    def action_masks(self) -> NDArray[np.bool_]:
        """Return which hosts the next node may take, by the name that sb3-contrib looks for.

        Outside an episode it allows all, since a policy cannot draw from a mask that allows none.
        """
        return self._placing.mask.copy() if self._placing else np.ones(len(self.hosts), np.bool_)

    def _draw(self, seed: int) -> Workload:
        return (
            self._source.draw(seed, self._parameters) if isinstance(self._source, Scenario) else self._source
        )

    def _go_on(self) -> list[Outcome]:
        """Close the request if it has its answer, and those after it that offer no choice."""
        outcomes = []
        while self._placing is None or self._placing.answer is not None:
            if self._placing:
                outcomes.append(self._close(self._placing))
            self._placing = self._next_request()
            if self._placing is None:
                break
        return outcomes

    def _next_request(self) -> Placing | None:
        for now, request in self._arrivals:
            Simulation(self._scheduler).catch_up(now)
            return Placing(Problem.of(self._scheduler.ledger_at(now), request), self._kind)
        return None

    def _close(self, placing: Placing) -> Outcome:
        request, ledger, totals = placing.problem.request, self._scheduler.ledger, self._totals
        totals["requests"] += 1
        if not isinstance(placing.answer, Embedding):
            return Outcome(
                request.id, False, request.revenue, 0.0, 0.0, request.lifetime, dict(request.labels)
            )
        before = ledger.watts()
        self._scheduler.commit(Decision("accept", request, placing.answer), request.arrival or 0.0)
        cost, watts = ledger.bookings[request.id].footprint.cost, ledger.watts() - before
        totals["accepted"] += 1
        totals["revenue"] += request.revenue
        totals["cost"] += cost
        return Outcome(request.id, True, request.revenue, cost, watts, request.lifetime, dict(request.labels))

    def _info(self, outcomes: list[Outcome]) -> dict[str, Any]:
        info: dict[str, Any] = {"action_mask": self.action_masks().astype(np.int8), "outcomes": outcomes}
        if self._placing is None:
            totals = self._totals
            info["acceptance"] = totals["accepted"] / totals["requests"]
            info["revenue_to_cost"] = totals["revenue"] / totals["cost"] if totals["cost"] else 0.0
        return info
