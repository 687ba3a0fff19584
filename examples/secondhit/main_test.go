package main

import (
	"testing"

	"forwarderd/cs/schemetest"
)

func TestTheRulesForEveryScheme(t *testing.T) { schemetest.Run(t, definition) }
