package trust

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

func TestCertificatesAdmitEachCommandOnce(t *testing.T) {
	curve, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testkit.Check(t, err)
	modulus, err := rsa.GenerateKey(rand.Reader, 2048)
	testkit.Check(t, err)
	for kind, private := range map[ndn.SignatureType]crypto.Signer{ndn.SignatureECDSA: curve, ndn.SignatureRSA: modulus} {
		der, err := x509.MarshalPKIXPublicKey(private.Public())
		testkit.Check(t, err)
		certificate := ndn.DataSpec{Name: ndn.MustParseName("/a/KEY"), ContentType: ndn.ContentKey, Content: der}.Encode()
		text := base64.StdEncoding.EncodeToString(certificate)
		for _, file := range []string{string(certificate), text, "\ufeff" + text[:64] + "\r\n" + text[64:] + "\r\n"} {
			key, err := parse([]byte(file))
			testkit.Check(t, err)
			start := time.Unix(1e9, 0)
			commands, spec := NewCommands(start), testkit.Ask("/command")
			spec.SignedAt, spec.Signer = start, ndn.Signer{Type: kind, Sign: func(covered []byte) []byte {
				sum := sha256.Sum256(covered)
				signature, _ := private.Sign(rand.Reader, sum[:], crypto.SHA256)
				return signature
			}}
			signed := func() ndn.Signature {
				signature, _ := testkit.Interest(spec.Encode()).Signature()
				return signature
			}
			testkit.Equal(t, "signed", Keys{key}.Signed(start, signed()), true)
			testkit.Check(t, commands.Admit(start, &table.Face{}, signed()))
			testkit.Contains(t, commands.Admit(start.Add(clockSkew), &table.Face{}, signed()), "seen before")
			testkit.Contains(t, commands.Admit(start.Add(clockSkew+1), &table.Face{}, signed()), "from the router's")
			key.validity.NotAfter = start
			testkit.Equal(t, "signed once expired", Keys{key}.Signed(start.Add(1), signed()), false)
		}
	}
}

// FuzzUntrusted feeds the readers of keys, signatures and announcements.
func FuzzUntrusted(f *testing.F) {
	f.Add(ndn.InterestSpec{Name: ndn.MustParseName("/a"), SignedAt: time.Unix(1, 0)}.Encode())
	f.Add(ndn.InterestSpec{Name: ndn.MustParseName("/%01/r/%16%03%1B%01%00/%17%00")}.Encode())
	f.Add(ndn.Announce(ndn.MustParseName("/a"), 1, time.Second).Encode())
	f.Fuzz(func(t *testing.T, wire []byte) {
		if key, err := parse(wire); err == nil && key.public == nil {
			t.Fatal("a key with no public part")
		}
		if a := new(ndn.Announcement); a.Parse(wire) == nil && (a.Expiration < 0 || !a.Data.Name().HasPrefix(a.Prefix)) {
			t.Fatalf("announcement of %s for %s", a.Prefix, a.Expiration)
		}
		if i := new(ndn.Interest); i.Parse(wire) == nil {
			if signature, _ := i.Signature(); new(Policy).check(i.Name(), false, &signature) == nil {
				t.Fatal("admitted with no rules")
			}
		}
	})
}
