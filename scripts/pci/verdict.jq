# Judges the results of guest.sh, a line for each claim. A missing result fails its claim.
def claim(text; holds): (if (try holds catch false) then "ok   " else "FAIL " end) + text;
def failures: [.report.findings[] | select(.level == "fail") | .topic] | unique;
def total(count): [.stats.ports[]? | count] | add;
def near(want): (. / want - 1 | fabs) < 1e-6; # gains are kept in fixed point
def wan: [.ports[]? | select(.name == "wan")][0];

add
| claim("before binding, --check faults the driver and the hugepages";
    .unbound | .status == 1 and (["driver", "hugepages"] - failures) == []),
  claim("after binding, --check passes"; .bound | .status == 0 and failures == []),
  claim("2 MB crossed intact, in \(.stats | wan.tx_packets) frames"; .intact and (.stats | wan.tx_bytes) > 2000000),
  claim("REM marked \(.stats | wan.marked), and the receiver's kernel saw \(.receiver_ce) with CE";
    (.stats | wan | .aqm == "rem" and .marked > 0) and .receiver_ce > 0),
  claim("rem.gamma went from \(.before | wan.rem.gamma) to \(.stats | wan.rem.gamma), and frames still cross";
    (.before | wan.rem.gamma | near(0.001) | not) and (.stats | wan.rem.gamma | near(0.001)) and .ping_after_set),
  claim("\(total(.rx_packets)) received = \(total(.tx_packets)) sent + \(total(.dropped[]) // 0) dropped + \(total(.queued_packets)) queued";
    total(.rx_packets) > 0 and total(.rx_packets) == total(.tx_packets, .dropped[], .queued_packets)),
  claim("fwd exits with status 0 on SIGTERM"; .clean_exit)
