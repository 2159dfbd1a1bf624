package stats

// shortestPeriod, in seconds, spans several refreshes of RxMissed, which is read
// from the devices five times a second. It lets a one-second timer run early.
const shortestPeriod = 0.9

// An OverloadWatch diagnoses a series of snapshots from one run. Its zero value is ready.
type OverloadWatch struct {
	older, last Snapshot
	verdict     Overload
}

// Observe returns the diagnosis of the latest period of about a second or more.
func (w *OverloadWatch) Observe(now Snapshot) Overload {
	if len(w.last.Ports) > 0 && now.ElapsedSeconds-w.last.ElapsedSeconds < shortestPeriod {
		return w.verdict
	}
	w.verdict = Diagnose(w.last, now)
	// RxMissed lags the workers' counts, so the cause may lie in the period before.
	if w.verdict.Cause == Unexplained {
		if longer := Diagnose(w.older, now); longer.Cause > Unexplained {
			w.verdict = longer
		}
	}
	w.older, w.last = w.last, now
	return w.verdict
}
