package eckey

import (
	"bytes"
	"crypto/elliptic"
	"os"
	"testing"

	"forwarderd/internal/testkit"
)

// The test pair was made by "openssl ecparam -genkey -param_enc explicit", and guards nothing.
func TestAPairWithItsCurveSpeltOut(t *testing.T) {
	privateDER, err := os.ReadFile("testdata/private.der")
	testkit.Check(t, err)
	publicDER, err := os.ReadFile("testdata/public.der")
	testkit.Check(t, err)
	private, err := ParsePrivate(privateDER)
	testkit.Check(t, err)
	public, err := ParsePublic(publicDER)
	testkit.Check(t, err)
	testkit.Equal(t, "they are a pair", private.PublicKey.Equal(public), true)

	order := elliptic.P256().Params().N.Bytes()
	_, err = ParsePublic(bytes.Replace(publicDER, order, bytes.Repeat([]byte{0xff}, len(order)), 1))
	testkit.Contains(t, err, "not one of NIST's")
}
