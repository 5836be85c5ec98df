"""The protocols of the measures of scale. Each has an `expect` that must hold in every shot."""


def ghz(width: int) -> str:
    """A GHZ state that travels as one list, and is measured."""
    return f"""
protocol GHZ {{ Source -> Sink : (list<qbit>); }}
role Source {{
  new first;
  H(first);
  qs = [];
  for i in range({width - 1}) {{ new q; CNot(first, q); qs = qs @ [q]; }}
  Sink ! (qs @ [first]);
}}
role Sink {{
  Source ? (qs);
  ones = 0;
  for q in qs {{ ones = ones + meas(q); }}
  output ones = ones;
}}
expect Sink.ones == 0 or Sink.ones == {width};
"""


def ring(roles: int) -> str:
    """A qubit goes once round, and every role flips it."""
    hops = "".join(f"  R{i} -> R{(i + 1) % roles} : (qbit);\n" for i in range(roles))
    relays = "".join(
        f"role R{i} {{ R{i - 1} ? (q); X(q); R{(i + 1) % roles} ! (q); }}\n"
        for i in range(1, roles)
    )
    return f"""
protocol Ring {{
{hops}}}
role R0 {{ new q; R1 ! (q); R{roles - 1} ? (back); output flipped = meas(back); }}
{relays}expect R0.flipped == {(roles - 1) % 2};
"""


def rounds(count: int) -> str:
    """A loop that sends a qubit a round. Bob lists his results, then walks the list."""
    return f"""
protocol Rounds {{
  rec again {{ Alice -> Bob {{ data(qbit) {{ continue again; }} stop {{ }} }} }}
}}
role Alice {{
  for i in range({count}) {{ new q; X(q); Bob ! data(q); }}
  Bob ! stop;
}}
role Bob {{
  bits = [0];
  while 1 {{ Alice ? {{ data(q) {{ bits = bits @ [meas(q)]; }} stop {{ break; }} }} }}
  ones = 0;
  while len(bits) > 0 {{ ones = ones + hd(bits); bits = tl(bits); }}
  output ones = ones;
}}
expect Bob.ones == {count};
"""


def straight(exchanges: int) -> str:
    """A protocol written out at length: a counter goes back and forth."""
    messages = "  Alice -> Bob : (int); Bob -> Alice : (int);\n" * exchanges
    alice = "  Bob ! (n); Bob ? (n);\n" * exchanges
    bob = "  Alice ? (n); Alice ! (n + 1);\n" * exchanges
    return f"""
protocol Straight {{
{messages}}}
role Alice {{
  n = 0;
{alice}  output n = n;
}}
role Bob {{
{bob}}}
expect Alice.n == {exchanges};
"""
