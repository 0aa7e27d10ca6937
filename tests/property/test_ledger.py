import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from embedders.model.ledger import Ledger
from tests.property.cases import along, request, substrate

RING = substrate(dict.fromkeys("wxyz", 1e9), dict.fromkeys(["w x", "x y", "y z", "z w"], 1e9))
amounts = st.floats(0, 1e7)
steps = st.tuples(st.sampled_from("pqrs"), amounts, amounts, st.sampled_from(["wx", "wxy", "zyxw", "yzw"]))


@settings(deadline=None, derandomize=True, database=None)
@given(st.lists(steps, min_size=1, max_size=30))
def test_booking_moving_and_releasing_leave_the_ledger_exactly_empty(history):
    ledger = Ledger(RING)
    for name, cpu, bw, path in history:
        ledger.book(request({"a": cpu, "b": cpu / 3}, {"a b": bw}, name), along(path))
    assert ledger.base_watts() > 0
    for name in list(ledger.bookings):
        ledger.release(name)
    for after, fresh in zip(ledger.residual()[1:], Ledger(RING).residual()[1:], strict=True):
        assert np.array_equal(after, fresh)
    assert ledger.base_watts() == ledger.load_watts() == 0
