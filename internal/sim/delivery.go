package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/deque"
)

// A deliveryMeter measures the rate at which a flow's packets arrive, with each
// acknowledgement, as draft-cheng-iccrg-delivery-rate-estimation does.
type deliveryMeter struct {
	now    deliveryState
	atSend deque.Deque[deliveryState] // for each transmission from oldest on
	oldest int64
}

type deliveryState struct {
	delivered   int64         // packets
	deliveredAt time.Duration // when the last of those was acknowledged
	itsSending  time.Duration // and when it had been sent
}

func (m *deliveryMeter) sending(now time.Duration, inFlight int) {
	if inFlight == 0 {
		m.now.deliveredAt, m.now.itsSending = now, now
	}
	m.atSend.Push(m.now)
}

// acknowledged returns packets a second, and how many had been delivered when this one was sent.
func (m *deliveryMeter) acknowledged(f feedback) (rate float64, deliveredBefore int64) {
	for ; m.oldest < f.serial; m.oldest++ {
		m.atSend.Pop()
	}
	then, sentAt := m.atSend.Pop(), f.now-f.rtt
	m.oldest++
	m.now = deliveryState{m.now.delivered + 1, f.now, sentAt}
	// The longer of the two, so that bunched acknowledgements do not pass for a faster path.
	span := max(sentAt-then.itsSending, f.now-then.deliveredAt)
	return ratio(float64(m.now.delivered-then.delivered), span.Seconds()), then.delivered
}
