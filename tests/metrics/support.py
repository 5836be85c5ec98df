"""Protocols with metrics, and a quick way to sample one."""

import qmpst_net as qn

PAIR = """
protocol Pair { Alice -> Bob : (qbit); }
role Alice { a, b = bell(); Bob ! (b); output coin = random(0.25); end(a); }
role Bob { Alice ? (b); output count = 2 + random(0.5); end(b); }
"""

SHARED = """
param n : int = 3;
protocol Shared { Alice -> Bob : (list<qbit>); }
role Alice { qs = ghz(n); q, rest = pop(qs); Bob ! (rest); end(q); }
role Bob { Alice ? (qs); end(qs); }
fn tilted(k: int) -> list<qbit> { qs = ghz(k); T(qs[0]); return qs; }
"""

FAMILY = """
param n : int = 0;
protocol Spread { for i in range(1, n) { Node[0] -> Node[i] : (qbit); } }
role Node[0] {
  q, rest = pop(ghz(n));
  for i, r in zip(range(1, n), rest) { Node[i] ! (r); }
  output me = 0;
  end(q);
}
role Node[i in range(1, n)] { Node[0] ? (q); output me = i; end(q); }
metric F = fidelity(ghz(n), Node[0:n].q);
metric last = mean(Node[n - 1].me);
"""


def sampled(text, shots=200, seed=1, **options):
    return qn.run(qn.loads(text), shots=shots, seed=seed, single_process=True, **options)


def verified(text, **options):
    return qn.verify(qn.loads(text), **options)
