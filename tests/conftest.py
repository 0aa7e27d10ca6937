import signal

# Tests send these to the commands that they start, which inherit an ignored signal from `nohup` or `&`.
for number, handler in ((signal.SIGINT, signal.default_int_handler), (signal.SIGHUP, signal.SIG_DFL)):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, handler)


def pytest_collection_modifyitems(items):
    """The longest modules go first, so that a parallel run does not end with one of them by itself."""
    longest = ("test_large_lab", "test_repair", "test_start", "test_lab")
    items.sort(key=lambda item: item.path.stem not in longest)
