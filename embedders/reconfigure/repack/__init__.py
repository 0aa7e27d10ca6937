"""Repacking: move a few virtual nodes to admit a refused request, and empty hosts so that they sleep.

`room` does the first job. `rounds` does the second periodically, and `arrivals` as a request is accepted. Where
servers take time or energy to boot, `boots` first makes room on those that run.
All try their moves on a `draft`, which finds hosts and paths with the annealer, and gather scattered CPU by
`chains`.
"""

from dataclasses import replace
from math import ceil

import numpy as np
from numpy.random import Generator
from pydantic import Field

from embedders.algorithms.anneal import PowerOptions
from embedders.model import Embedding, Move, Request
from embedders.model.ledger import Ledger
from embedders.model.solver import Reconfigurer
from embedders.reconfigure.repack.arrivals import save_a_host
from embedders.reconfigure.repack.boots import save_a_boot
from embedders.reconfigure.repack.draft import DraftPlan
from embedders.reconfigure.repack.room import room_for
from embedders.reconfigure.repack.rounds import one_round


class RepackOptions(PowerOptions):
    """The options of `repack`."""

    budget: int = Field(
        30, ge=0, le=1000, description="Most virtual nodes moved in a round; up to a quarter for a request"
    )


def plan(ledger: Ledger, options: RepackOptions, rng: Generator) -> list[Move]:
    """Return the moves of one periodic round."""
    return one_round(DraftPlan(ledger, options.budget, options.power, rng)).moves


def make_room(
    ledger: Ledger, request: Request, options: RepackOptions, rng: Generator
) -> tuple[list[Move], Embedding] | None:
    """Return a few moves after which a refused request fits, with its embedding, or None."""
    room = room_for(
        DraftPlan(ledger, ceil(options.budget / 4), options.power, rng),
        request,
        np.zeros(len(ledger.cpu), np.bool_),
    )
    if room is None:
        return None
    draft, embedding = room
    return draft.moves, embedding


def improve(
    ledger: Ledger, request: Request, embedding: Embedding, options: RepackOptions, rng: Generator
) -> tuple[list[Move], Embedding] | None:
    """Return a few moves after which a request wakes less, with its new embedding, or None."""
    draft = DraftPlan(ledger, ceil(options.budget / 5), options.power, rng)
    return save_a_boot(replace(draft, budget=ceil(options.budget / 4)), request, embedding) or save_a_host(
        draft, request, embedding
    )


REPACK = Reconfigurer(
    name="repack",
    summary="Moves a few nodes to admit a refused request, and empties hosts so that they sleep",
    revision=6,
    options=RepackOptions,
    plan=plan,
    make_room=make_room,
    improve=improve,
)
