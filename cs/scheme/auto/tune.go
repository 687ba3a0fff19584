package auto

import (
	"os"
	"strconv"
)

func env(k string, d float32) float32 {
	if v, err := strconv.ParseFloat(os.Getenv(k), 32); err == nil {
		return float32(v)
	}
	return d
}

var capA, capB, costAlpha, minOffer2, offerShare = env("CA", 2), env("CB", 4), env("AL", 0.25), env("MO", 3), env("OS", 0.8)
var minOffer = uint16(minOffer2)
