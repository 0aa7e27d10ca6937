import signal

# Tests send these to the commands that they start, which inherit an ignored signal from `nohup` or `&`.
for number, handler in ((signal.SIGINT, signal.default_int_handler), (signal.SIGHUP, signal.SIG_DFL)):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, handler)


def pytest_collection_modifyitems(items):
    """Long modules go first and short ones last, so that a parallel run does not end with one by itself."""
    longest = ("test_large_lab", "test_repair", "test_start", "test_lab")
    shortest = ("test_controller_start", "test_plugins", "test_metrics", "test_worker")
    items.sort(key=lambda item: (item.path.stem in shortest) - (item.path.stem in longest))
