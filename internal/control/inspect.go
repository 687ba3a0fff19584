package control

import (
	"crypto/rand"
	"encoding/json"
	"fmt"

	"forwarderd/internal/client/app"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// The datasets that name Data. Their questions are JSON, and so are their answers but for Capture's.
const (
	Explain = "inspect/explain"
	Names   = "inspect/names"
	Trace   = "inspect/trace"
	Capture = "inspect/capture"
)

// TraceQuestion asks the router that is so many links along a name's route.
type TraceQuestion struct {
	inspect.Query
	Links int `json:"links"`
}

// Inspect returns the payload of one of those datasets.
func Inspect(conn *app.Conn, path string, question any) ([]byte, error) {
	text, err := json.Marshal(question)
	if err != nil {
		return nil, err
	}
	// The answer goes only to an Interest that has this too.
	secret := ndn.Text(rand.Text())
	return fetchSegments(conn, NameOf(path).Append(secret, ndn.Text(string(text))))
}

// InspectJSON is Inspect for an answer in JSON.
func InspectJSON[T any](conn *app.Conn, path string, question any) (answer T, _ error) {
	payload, err := Inspect(conn, path, question)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal(payload, &answer); err != nil {
		return answer, fmt.Errorf("%s: unreadable answer: %w", path, err)
	}
	return answer, nil
}
