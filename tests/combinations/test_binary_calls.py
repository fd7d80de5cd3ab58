"""Random calls on QUBO and Ising problems. `make soak` draws many more."""

from combinations.binary_calls import BinaryCall, check_binary

CALLS = 120


def test_every_invariant_holds():
    refusals = []
    for number in range(CALLS):
        try:
            refusals.append(check_binary(BinaryCall(number)))
        except Exception as error:
            error.add_note(
                f'To repeat it: python tests/combinations/soak.py "BinaryCall({number})"'
            )
            raise
    assert len(list(filter(None, refusals))) < CALLS / 4, refusals
