// The search runs in a worker, which a browser refuses to a page opened from disk.
// There, a hidden frame stands in for it.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(address) {
      this.frame = Object.assign(document.createElement("iframe"), { hidden: true });
      document.body.append(this.frame);
      const inside = this.frame.contentWindow;
      inside.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
      this.loaded = new Promise((onload) => {
        const script = inside.document.createElement("script");
        inside.document.head.append(Object.assign(script, { src: address, onload }));
      });
    }

    async postMessage(data) {
      const message = new MessageEvent("message", { data: structuredClone(data) });
      await this.loaded;
      this.frame.contentWindow?.dispatchEvent(message);
    }

    terminate() {
      this.frame.remove();
    }
  };
}
