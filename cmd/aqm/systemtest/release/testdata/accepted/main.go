// Accepted is built inside a release's tree. It tries each word that it reads as a
// key of each discipline, and prints the specs that the release accepts.
package main

import (
	"bufio"
	"fmt"
	"os"
	"strings"

	"github.com/aqm/aqm"
)

var values = []string{"", "=off", "=0", "=0.5", "=3", " 40", "=2%", "=7ms", "=60p", "=90kb", "=20mbit"}

func main() {
	var words []string
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		words = append(words, in.Text())
	}
	try := func(spec string) {
		if _, err := aqm.New[int](aqm.Spec(spec)); err == nil {
			fmt.Println(spec)
		}
	}
	for _, word := range words {
		try(word)
	}
	for _, d := range aqm.List() {
		name := aqm.Spec(d.Name)
		for _, p := range d.Parameters {
			try(fmt.Sprintf("%s %s=%s", name, p.Name, p.Default))
			words = append(words, p.Name)
		}
		for _, word := range words {
			if strings.Contains(word, " ") || name.Default(word, "1") == name { // not one of its keys
				continue
			}
			try(fmt.Sprintf("%s no%s", name, word))
			for _, value := range values {
				try(fmt.Sprintf("%s %s%s", name, word, value))
			}
		}
	}
}
