package dataplane

import (
	"errors"
	"slices"
	"time"
)

// A LinkSetter is a Device that can take its link down, so that the far end loses
// its carrier. Only the goroutine that calls Status calls it.
type LinkSetter interface {
	SetLink(up bool) error
}

// negotiation is how long a link may take to come up; 10GBASE-T is the slowest.
const negotiation = 10 * time.Second

// A follower holds a bridge port's link down while its partner has no carrier.
//
// Only a link that is up is taken down, and only for a partner that we are not
// holding, so the two of a pair never wait for each other.
type follower struct {
	held    bool
	failed  bool          // to change, which is reported once
	excused time.Duration // until then, a missing carrier may be the link negotiating
}

// wantsDown says whether the port should be held down now.
func (f *follower) wantsDown(partner *follower, up, partnerUp bool, now time.Duration) bool {
	if up && !f.held {
		f.excused = 0
	}
	return !partnerUp && (f.held || up && !partner.held && now >= partner.excused)
}

func (f *follower) changed(held bool, now time.Duration) { f.held, f.excused = held, now+negotiation }

// newFollowers returns one for each port of a bridge. The links may have only just been set up.
func (f *Forwarder) newFollowers() []follower {
	if f.options.Router != nil {
		return nil
	}
	return slices.Repeat([]follower{{excused: f.clock.now() + negotiation}}, len(f.ports))
}

// followLinks is for the goroutine that refreshes the links, after it has.
func (f *Forwarder) followLinks(followers []follower) {
	for i := range followers {
		p := f.ports[i]
		f.control.Lock()
		now, wanted, up, partnerUp := f.clock.now(), p.settings.LinkFollow, p.link.Up, f.ports[Peer(i)].link.Up
		f.control.Unlock()
		me := &followers[i]
		down := me.wantsDown(&followers[Peer(i)], up, partnerUp, now) && wanted
		if down == me.held {
			me.failed = false
			continue
		}
		err := errCannotSetLink
		if device, can := f.options.Ports[i].Device.(LinkSetter); can {
			err = device.SetLink(!down)
		}
		if err == nil {
			me.changed(down, now)
		}
		if notify := f.options.LinkFollowed; notify != nil && (err == nil || !me.failed) {
			notify(p.name, !down, err)
		}
		me.failed = err != nil
	}
}

var errCannotSetLink = errors.New("the device cannot set its link")
