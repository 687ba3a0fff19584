// Package logging keeps a storm of one message from filling the log.
package logging

import (
	"context"
	"log/slog"
	"strings"
	"sync"

	"golang.org/x/time/rate"
)

// Burst is how often a message may appear at once. After that it gets one line a second.
const Burst = 20

type budget struct {
	*rate.Limiter
	suppressed int
}

// budgets is by message. Those are constants, so it is bounded.
type budgets struct {
	mu        sync.Mutex
	byMessage map[string]*budget
}

type limited struct {
	slog.Handler
	*budgets
}

// Limit returns a handler that drops excess records above the debug level. The
// next record of that message says how many were dropped.
func Limit(h slog.Handler) slog.Handler { return limited{h, &budgets{byMessage: map[string]*budget{}}} }

func (b *budgets) admit(r *slog.Record) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	own := b.byMessage[r.Message]
	if own == nil {
		own = &budget{Limiter: rate.NewLimiter(1, Burst)}
		b.byMessage[r.Message] = own
	}
	allowed := own.AllowN(r.Time, 1)
	if !allowed {
		own.suppressed++
		return false
	}
	if own.suppressed > 0 {
		*r = r.Clone()
		r.AddAttrs(slog.Int("suppressed", own.suppressed))
		own.suppressed = 0
	}
	return true
}

func (l limited) Handle(ctx context.Context, r slog.Record) error {
	if r.Level > slog.LevelDebug {
		admitted := l.admit(&r)
		if !admitted {
			return nil
		}
	}
	return l.Handler.Handle(ctx, r)
}

func (l limited) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limited{l.Handler.WithAttrs(attrs), l.budgets}
}

func (l limited) WithGroup(name string) slog.Handler {
	return limited{l.Handler.WithGroup(name), l.budgets}
}

// Writer turns the lines of a log.Logger, which vary, into records of one message.
type Writer struct {
	Log     *slog.Logger
	Message string
}

func (w Writer) Write(line []byte) (int, error) {
	w.Log.Warn(w.Message, "error", strings.TrimSpace(string(line)))
	return len(line), nil
}
