import signal

# Tests send these to the commands that they start, which inherit an ignored signal from `nohup` or `&`.
for number, handler in ((signal.SIGINT, signal.default_int_handler), (signal.SIGHUP, signal.SIG_DFL)):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, handler)
