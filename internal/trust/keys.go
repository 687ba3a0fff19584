// Package trust checks signatures: against a fixed set of keys, or by rules and a
// chain of certificates that leads to a trust anchor.
package trust

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"time"

	"forwarderd/internal/eckey"
	"forwarderd/internal/textfile"
	"forwarderd/ndn"
)

const maxKeyFile = 64 << 10

// Key is a public key, and the period in which it is trusted.
type Key struct {
	public   crypto.PublicKey
	validity ndn.Validity
	// name and digest are those of its certificate, if it has one.
	name   ndn.Name
	digest [sha256.Size]byte
}

// Load reads an NDN certificate, in base64 as ndnsec prints it or as a packet,
// or a public key in PEM.
func Load(path string) (Key, error) {
	raw, err := textfile.Read(path, maxKeyFile)
	if err != nil {
		return Key{}, err
	}
	key, err := parse(raw)
	if err != nil {
		return Key{}, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

func parse(raw []byte) (Key, error) {
	var certificate ndn.Data
	if certificate.Parse(raw) != nil {
		text, _ := textfile.Decode("", raw)
		if block, _ := pem.Decode(text); block == nil {
			raw, _ = base64.StdEncoding.DecodeString(string(bytes.Join(bytes.Fields(text), nil)))
		} else if block.Type == "PUBLIC KEY" {
			return parsePublic(block.Bytes)
		} else {
			raw = block.Bytes
		}
		if certificate.Parse(raw) != nil || certificate.ContentType() != ndn.ContentKey {
			return Key{}, errors.New("this is neither an NDN certificate nor a public key in PEM")
		}
	}
	return keyIn(&certificate)
}

func keyIn(certificate *ndn.Data) (Key, error) {
	key, err := parsePublic(certificate.Content())
	if err != nil {
		return Key{}, err
	}
	key.digest = certificate.Digest()
	// Other Data that happens to hold a key gives it no name.
	if certificate.ContentType() == ndn.ContentKey {
		key.name = certificate.Name().Clone()
	}
	key.validity, err = certificate.Validity()
	return key, err
}

// isCertificateName reports whether a name is /<identity>/KEY/<id>/<issuer>/<version>.
func isCertificateName(name ndn.Name) bool { return name.At(-4).Equal(keyComponent) }

// answersTo reports whether a key locator names the key, or its certificate.
func (k Key) answersTo(locator ndn.Name) bool {
	return isCertificateName(k.name) && k.name.HasPrefix(locator) && keyNameOf(locator).Equal(k.name.Prefix(-2))
}

func (k Key) checkValidity(now time.Time) error {
	if v := k.validity; !v.Holds(now) {
		return fmt.Errorf("certificate %.200s is valid only from %s to %s", k.name, v.NotBefore.Format(time.RFC3339), v.NotAfter.Format(time.RFC3339))
	}
	return nil
}

func parsePublic(der []byte) (Key, error) {
	public, _ := x509.ParsePKIXPublicKey(der)
	switch public.(type) {
	case *ecdsa.PublicKey, *rsa.PublicKey, ed25519.PublicKey:
		return Key{public: public}, nil
	}
	if public, err := eckey.ParsePublic(der); err == nil {
		return Key{public: public}, nil
	}
	return Key{}, errors.New("the key is not an ECDSA, RSA or Ed25519 public key")
}

func (k Key) signed(s ndn.Signature) bool {
	sum := sha256.Sum256(s.Covered)
	switch public := k.public.(type) {
	case *ecdsa.PublicKey:
		return s.Type == ndn.SignatureECDSA && ecdsa.VerifyASN1(public, sum[:], s.Value)
	case *rsa.PublicKey:
		return s.Type == ndn.SignatureRSA && rsa.VerifyPKCS1v15(public, crypto.SHA256, sum[:], s.Value) == nil
	case ed25519.PublicKey:
		return s.Type == ndn.SignatureEd25519 && ed25519.Verify(public, s.Covered, s.Value)
	}
	return false
}

// Keys is a set of keys. There is no chain of trust: each signer is listed.
type Keys []Key

// LoadAll loads a key from each file.
func LoadAll(paths []string) (keys Keys, err error) {
	keys = make(Keys, len(paths))
	for i, path := range paths {
		keys[i], err = Load(path)
		if err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// Signed reports whether one of the keys made a signature.
func (keys Keys) Signed(now time.Time, s ndn.Signature) bool {
	_, signed := keys.Signer(now, s)
	return signed
}

// Signer is Signed, and also returns the name of that key's certificate, if it has one.
func (keys Keys) Signer(now time.Time, s ndn.Signature) (name ndn.Name, signed bool) {
	for _, k := range keys {
		if k.validity.Holds(now) && k.signed(s) {
			return k.name, true
		}
	}
	return nil, false
}
