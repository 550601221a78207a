package simreport

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/aqm/aqm/sim"
)

// An Object is a JSON object that keeps its keys in order.
type Object []member

type member struct {
	key   string
	value any
}

// MarshalJSON implements json.Marshaler.
func (o Object) MarshalJSON() ([]byte, error) {
	text := bytes.NewBufferString("{")
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false)
	for i, m := range o {
		if i > 0 {
			text.WriteByte(',')
		}
		text.WriteString(strconv.Quote(m.key) + ":")
		if err := encoder.Encode(m.value); err != nil {
			return nil, err
		}
	}
	return append(text.Bytes(), '}'), nil
}

func number(x float64) json.Number { return json.Number(strconv.FormatFloat(x, 'g', 7, 64)) }

// Objects returns one object for each discipline.
func (c *Comparison) Objects() []Object {
	objects := make([]Object, len(c.Outcomes))
	for i, o := range c.Outcomes {
		objects[i] = c.object(o)
		if i > 0 {
			objects[i] = append(objects[i], c.difference(o, c.Outcomes[0]))
		}
	}
	return objects
}

func (c *Comparison) object(o Outcome) Object {
	object := append(Object{{"qdisc", o.Qdisc}}, c.windowObject(o, measured)...)
	object = append(object, member{"seed", c.File.Scenario.Seed}, member{"seeds", c.File.Seeds}, member{"network", c.network()})
	var windows []Object
	for w, span := range c.File.Scenario.Windows {
		edges := Object{{"from_s", span.From.Seconds()}, {"to_s", span.To.Seconds()}}
		windows = append(windows, append(edges, c.windowObject(o, w)...))
	}
	return object.with("windows", windows)
}

// with adds a list, unless it is empty.
func (o Object) with(key string, list []Object) Object {
	if len(list) == 0 {
		return o
	}
	return append(o, member{key, list})
}

func (c *Comparison) windowObject(o Outcome, w int) Object {
	object := o.object(w, c.summary())

	var links, returns, classes []Object
	for i := range c.File.Scenario.Links {
		if len(c.File.Scenario.Links) > 1 {
			links = append(links, append(Object{{"link", i + 1}}, o.object(w, linkView(i))...))
		}
		if o.hasReturn(i) {
			returns = append(returns, append(Object{{"link", i + 1}}, o.object(w, returnView(i))...))
		}
	}
	if len(links) > 0 {
		object = append(object, member{"link", c.bottleneck + 1})
	}
	for i, class := range o.Results[0].Classes {
		v := classView(i, classFigures)
		if c.File.Scenario.Classes[i].Kind == sim.Web {
			v = append(v, classView(i, webFigures)...)
		}
		var flows []Object
		for j := 0; c.PerFlow && j < len(class.Flows); j++ {
			flows = append(flows, append(Object{{"flow", j + 1}}, o.object(w, flowView(i, j))...))
		}
		classes = append(classes, append(Object{{"class", class.Name}}, o.object(w, v)...).with("flows", flows))
	}
	return object.with("links", links).with("returns", returns).with("classes", classes)
}

// object has the mean of each figure, and under "ci95" their margins.
func (o Outcome) object(w int, v view) Object {
	var means, margins Object
	for _, f := range v {
		e := o.estimate(w, f)
		means, margins = append(means, member{f.key, number(e.Mean)}), append(margins, member{f.key, number(e.Margin)})
	}
	if len(o.Results) > 1 {
		return append(means, member{"ci95", margins})
	}
	return means
}
