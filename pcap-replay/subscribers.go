package main

import (
	"sync"

	"github.com/remfwd/remfwd/internal/cli"
	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/replay"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/subscriber/libreqos"
)

// downloadUnlessSet gives the replay's queue a direction, if there are subscribers.
func downloadUnlessSet(c *config.Config) (*config.Config, error) {
	if c.Subscribers().SubscriberFile == "" || c.IsSet(replay.OutPort, "direction") {
		return c, nil
	}
	return c.With(config.Assignment{Key: "port." + replay.OutPort + ".direction", Value: subscriber.Download.String()})
}

// networks holds what the subscriber files gave, so that they are read once for all runs.
type networks struct {
	sync.Mutex
	byFiles map[config.Subscribers]*subscriber.Network
}

// complete is the job's Complete.
func (o *options) complete(c *config.Config) (*config.Config, *subscriber.Network, error) {
	c, err := downloadUnlessSet(c)
	if err == nil {
		err = o.checkAgainst(c)
	}
	if err != nil {
		return nil, nil, cli.Usage(err)
	}
	files := c.Subscribers()
	switch {
	case files.SubscriberFile == "" && files.NetworkFile != "":
		o.Notify("network_file is not read without a subscriber_file; set subscriber_file")
		return c, nil, nil
	case files.SubscriberFile == "":
		return c, nil, nil
	case c.Settings(replay.OutPort).Direction == subscriber.NoDirection:
		o.Notify("direction is none, so no subscriber is shaped; set it to download or upload")
	}
	o.networks.Lock()
	defer o.networks.Unlock()
	if o.networks.byFiles[files] == nil {
		loaded, err := libreqos.LoadFiles(files.SubscriberFile, files.NetworkFile, libreqos.Options{BadRows: files.BadRows})
		for _, warning := range loaded.Warnings {
			o.Notify("%v", warning)
		}
		if err != nil {
			return nil, nil, cli.Usage(cli.Listed(err))
		}
		o.networks.byFiles[files] = loaded.Network
	}
	return c, o.networks.byFiles[files], nil
}
