package experiment

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Engine carries out one run, and tells progress of the requests that it has made.
type Engine func(ctx context.Context, setup *Setup, progress func(requests int)) (Result, error)

// Batch runs settings, each with all its seeds.
type Batch struct {
	Engine  Engine
	Workers int
	// Progress and Note may be called from several goroutines at once.
	Progress func(requests int)
	// Note hears of each thing that was left out or assumed.
	Note func(string)
}

// Requests counts the requests that some settings will make.
func Requests(all []Settings) (total int64) {
	for i := range all {
		total += int64(all[i].Seeds) * int64(all[i].Warmup+all[i].Requests)
	}
	return total
}

// Run returns a result for each setting, in order.
func (b *Batch) Run(ctx context.Context, all []Settings) ([]Result, error) {
	for i := range all {
		if err := all[i].Check(); err != nil {
			return nil, err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(b.Workers)
	runs := make([][]Result, len(all))
	for i, settings := range all {
		runs[i] = make([]Result, settings.Seeds)
		for seed := range settings.Seeds {
			group.Go(func() error {
				if err := ctx.Err(); err != nil {
					return err
				}
				own := settings
				own.Seed += uint64(seed)
				setup, err := Prepare(own)
				if err != nil {
					return err
				}
				for _, note := range setup.Network.Topology.Notes {
					b.Note(setup.Network.Topology.Name + ": " + note)
				}
				runs[i][seed], err = b.Engine(ctx, setup, b.Progress)
				return err
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	results := make([]Result, len(all))
	for i := range runs {
		results[i] = combine(runs[i])
	}
	return results, nil
}
