def bob(s):
    """It draws from `s.random`, gains an output in shot 1, and breaks the protocol in shot 2."""
    qubit = s.recv("Far").value[0]
    s.output(b=s.random.getrandbits(1), draw=s.random.randrange(1000))
    if s.shot == 1:
        s.output(late="x")
    s.measure(qubit)
    s.send("Far", label="nonsense" if s.shot == 2 else "nothing")
