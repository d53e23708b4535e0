<!-- Plain inputs, because Vuetify's slider rounds the value that it is given and sends that back as a change. -->
<template>
  <div>
    <div v-for="term in terms" :key="term.key + refused" class="abm-term" :data-key="term.key" :title="term.help">
      <span>{{ term.label }}</span>
      <input
        v-if="typeof term.value === 'boolean'"
        type="checkbox"
        :aria-label="term.label"
        :checked="term.value"
        @change="send(term, $event.target.checked)"
      />
      <select v-else-if="term.words.length" :aria-label="term.label" @change="send(term, $event.target.value)">
        <option v-if="!term.words.includes(term.value)" selected>{{ term.value }}</option>
        <option v-for="word in term.words" :key="word" :selected="word === term.value">{{ word }}</option>
      </select>
      <input v-else type="text" :aria-label="term.label" :value="term.value" @change="send(term, $event.target.value)" />
      <input
        v-if="term.slider"
        type="range"
        :aria-label="term.label + ', slider'"
        :class="{ 'abm-idle': term.words.includes(term.value) }"
        :min="term.slider[0]"
        :max="term.slider[1]"
        :step="term.slider[2]"
        :value="term.words.includes(term.value) ? term.slider[0] : term.value"
        @input="preview($event.target)"
        @change="send(term, $event.target.value)"
      />
    </div>
  </div>
</template>

<script>
module.exports = {
  methods: {
    send(term, value) {
      this.change({ key: term.key, value });
    },
    /** Shows the value beside the slider while it is dragged. */
    preview(slider) {
      slider.parentElement.firstElementChild.dataset.dragged = slider.value;
      slider.onchange = () => delete slider.parentElement.firstElementChild.dataset.dragged;
    },
  },
};
</script>
