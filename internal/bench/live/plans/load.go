package plans

import (
	"context"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/units"
)

// A load is the flows of a trial. Its owner must call close.
type load []*lab.Stream

// download deals the CUBIC flows out among some homes.
func (l *load) download(ctx context.Context, from lab.Host, homes []lab.Host) error {
	var streams []*lab.TCPStream
	for i := range flows {
		stream, err := from.Dial(ctx, homes[i%len(homes)], "cubic")
		if err != nil {
			return err
		}
		streams, *l = append(streams, stream), append(*l, &stream.Stream)
	}
	for _, stream := range streams {
		stream.Start()
	}
	return nil
}

// flood sends each home an equal part of a rate, whatever is lost.
func (l *load) flood(from lab.Host, homes []lab.Host, rate units.Rate) error {
	for _, home := range homes {
		stream, err := from.SendUDP(home, rate/units.Rate(len(homes)))
		if err != nil {
			return err
		}
		*l = append(*l, stream)
	}
	return nil
}

func (l *load) received() (sum units.Bytes) {
	for _, stream := range *l {
		sum += stream.Received()
	}
	return sum
}

func (l *load) close() {
	for _, stream := range *l {
		stream.Close()
	}
}
