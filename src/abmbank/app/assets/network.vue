<template>
  <div class="abm-picture" v-html="svg" @click="clicked"></div>
</template>

<script>
module.exports = {
  methods: {
    clicked(event) {
      const row = event.target.dataset.row;
      if (row !== undefined) this.choose(Number(row));
    },
  },
};
</script>
