def choose_f0(signals, fmin, fmax):
    return max(1.0, max(map(len, signals)) / 30)
